"""The numbers behind the virtual machine: edge geometry, wear, chips and forces, and the sensors."""
