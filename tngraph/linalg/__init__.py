"""Arrays only. Unless a function says otherwise, axis 0 of every array counts the items of a batch."""
