"""From the spells of machines and the lines of their claims to the spells of their components' sockets."""
