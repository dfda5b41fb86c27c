"""What every layer uses: arrays, rotations, stamps, files, text, limits and extras."""
