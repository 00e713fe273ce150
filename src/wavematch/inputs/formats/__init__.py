"""One reader for each kind of file, which gives a labelled variable. No value is changed here."""
