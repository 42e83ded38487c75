"""What runs the C on a host: its bindings, the pairing of live streams, and the GNU Radio block.

These files are emitted beside the C as they are. They need only numpy, and the block also GNU Radio.
"""
