"""Live devices, one to a module. Each imports its library when it is first used."""
