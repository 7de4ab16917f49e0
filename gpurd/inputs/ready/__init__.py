"""Ready's pattern files, translated into model files. docs/ready.md describes them."""
