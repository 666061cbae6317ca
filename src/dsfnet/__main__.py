from dsfnet.cli import main

main()
