//go:build !unix

package server

import (
	"errors"
	"net"
	"os"
)

func newPassedSocket(*os.File) (passedSocket, error) { return passedSocket{}, errors.ErrUnsupported }

func duplicate(*net.UDPConn) (*net.UDPConn, error) { return nil, errors.ErrUnsupported }
