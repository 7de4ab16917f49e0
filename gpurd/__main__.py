from gpurd.cli import main

main()
