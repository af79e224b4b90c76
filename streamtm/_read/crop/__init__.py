"""Works out what --crop keeps."""
