"""The window's own process. It draws what the player sends, reports keys and clicks, and never imports PyAV."""
