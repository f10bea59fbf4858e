"""Fixed-step integrators: five standard schemes, and Feng and Jiang's decoupling algorithms."""
