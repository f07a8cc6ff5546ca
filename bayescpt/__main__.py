from bayescpt.cli import main

main()
