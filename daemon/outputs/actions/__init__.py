"""[[actions]]: what is written to the machine when an alert is raised, and taken back when it closes."""
