"""The compiled simulator. It repeats `simulator.stepwise` bit for bit, many times faster.

Importing any module here starts numba, so import them inside the function that needs them.
Kernels allocate nothing and hold no lock: Python hands them their arrays, and threads run them.
A set of robots is a row of 64-bit words, with robot k in bit k % 64 of word k // 64.
"""
