"""The mechanistic force model: geometry and engagement in, force per unit coefficient out."""
