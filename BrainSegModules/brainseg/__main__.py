from brainseg.cli.main import run

run()
