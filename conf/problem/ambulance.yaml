# The mean response time of ambulances in a square, against the positions of their bases.
kind: ambulance
bases: 1
