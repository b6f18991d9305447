//go:build !linux || 386 || s390x

package transport

var exchangeUDP = exchangeOnNewSocket
