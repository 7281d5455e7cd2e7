from tlmau.cli import main

main()
