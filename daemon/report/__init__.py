"""Reports and exports of what a store holds."""
