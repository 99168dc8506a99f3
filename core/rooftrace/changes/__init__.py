"""What has changed between an image and an earlier image or map."""
