package main

import (
	"github.com/coreos/go-systemd/v22/activation"

	"github.com/resolverd/resolverd/internal/serve/server"
)

// passedSockets returns those that systemd passed to this process, if any.
func passedSockets() (*server.Passed, error) {
	const unsetEnvironment = true
	return server.NewPassed(activation.Files(unsetEnvironment))
}
