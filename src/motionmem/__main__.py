from motionmem.cli import main

main()
