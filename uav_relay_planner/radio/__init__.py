"""Link models and presets."""
