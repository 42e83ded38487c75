"""The trained float cancellers. Each maps aligned tx to an estimate of `Dataset.rx`."""
