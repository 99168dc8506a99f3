"""The methods that propose outlines. Each gives `Outlines`, which are then measured alike."""
