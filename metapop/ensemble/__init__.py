"""Many runs: their seeds, their threads and what is kept of them."""
