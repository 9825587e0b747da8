from fieldrel.cli import main

main()
