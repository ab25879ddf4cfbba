"""Complex variables and operators, however a problem is stated: their arithmetic, and the model that is made of them.

A problem is first read in real variables. If that meets a complex number or an operator, it is read again in the words
of an algebra. If a problem in complex variables then has something that such a model cannot hold, it is read a third
time, in real and imaginary parts.
"""
