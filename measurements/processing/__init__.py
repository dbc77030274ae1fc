"""From recorded samples to clean spectra in the chosen band."""
