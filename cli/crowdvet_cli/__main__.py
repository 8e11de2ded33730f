from crowdvet_cli.main import main

main()
