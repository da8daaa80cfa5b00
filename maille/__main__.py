from maille.cli import main

main()
