from railsim.cli import main

main()
