from tricorn.cli import main

main()
