"""The inverse problem: G, Q and R, the conjugate gradient, outliers and error bars."""
