"""What every layer shares: errors, checks, safe writing, stored records, progress and small DSP helpers."""
