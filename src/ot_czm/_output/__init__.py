"""Fields, pictures and ParaView files, made from arrays."""
