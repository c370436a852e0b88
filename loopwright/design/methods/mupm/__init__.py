"""The multivariable ultimate point method (Campestrini, Stevanatto and Bazanella, 2009).

Signals are in the order of the loops, and time counts in samples.
"""
