from wavematch.cli import main

main(prog_name="wavematch")
