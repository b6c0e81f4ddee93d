"""What a refit writes: copies of garments and of hair curves, their weights and bones, and the mask under them."""
