"""The logic of bridges: their normal form, and the joins through individuals that a source leaves unnamed."""
