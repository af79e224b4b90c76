"""The preview. The player decodes and maps; the window is a process of its own, which never imports PyAV."""
