"""The facts that rules derive, as further branches of the classes and properties that they feed."""
