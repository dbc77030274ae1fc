"""The models of the paper, as it wrote them."""
