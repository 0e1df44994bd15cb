"""The jobs that the commands do: simulate, deploy, run, acquire, track, demodulate and range."""
