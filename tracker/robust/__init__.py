"""The models of `robust`: a Gaussian per particle, and links that are learnt on the way."""
