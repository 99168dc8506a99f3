"""Many images, or one large one, with no window: resumable, on this computer or on a cluster."""
