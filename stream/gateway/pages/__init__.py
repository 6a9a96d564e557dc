"""The pages for buyers and sellers. They fetch nothing from other sites, and need no build."""
