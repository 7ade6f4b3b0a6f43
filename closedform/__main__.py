from closedform.cli import main

main()
