"""Register-level chip models. Each has a bus side for the firmware and a test side for the emulator."""
