"""What a live forecast can add to its study's sites: new farms, and places without a record."""
