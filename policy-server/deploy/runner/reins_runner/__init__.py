"""The parts of runner.py. They follow the station's rules, and tests compare the commands of the two."""
