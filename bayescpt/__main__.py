from bayescpt.cli import run

run()
