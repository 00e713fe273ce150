"""A first config for runs that exist already, from what their files hold."""
