"""Abel transforms of sampled data, under the model that docs/inversion-method.md writes down:

    y = H A Φ w + X β + noise,     w_k ~ N(0, exp θ_k),     θ a Gaussian process.

`observe/` has the integral A and the instrument H, `prior/` has Φ, X and the process, and `noise/`
the noise. `fitting/model.py` puts them together for `infer/`, which finds the posterior. `pipeline`
takes the samples of `records/` through these steps, to a `result/`. Below it, everything works in
x, the distance from the start of the integral, so that the radial pair is one more kernel.
"""
