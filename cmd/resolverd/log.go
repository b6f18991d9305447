package main

import (
	"io"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/resolverd/resolverd/internal/daemon/config"
)

// Of one message, the first burst lines in a second are logged, so that clients cannot flood the log.
const burst = 20

// newLogger returns a logger, and a function that changes its level.
func newLogger(c config.Log, out io.Writer) (*zap.Logger, func(config.LogLevel)) {
	level := zap.NewAtomicLevel()
	setLevel := func(name config.LogLevel) { _ = level.UnmarshalText([]byte(name)) } // config allows only zap's names
	setLevel(c.Level)
	fields := zap.NewProductionEncoderConfig()
	fields.EncodeTime, fields.EncodeDuration = zapcore.ISO8601TimeEncoder, zapcore.StringDurationEncoder
	encoder := zapcore.NewConsoleEncoder(fields)
	if c.Format == config.JSON {
		encoder = zapcore.NewJSONEncoder(fields)
	}
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(out)), level)
	return zap.New(zapcore.NewSamplerWithOptions(core, time.Second, burst, 0)), setLevel
}

// newWarningLogger returns a logger for someone at a terminal: warnings only, and without the time.
func newWarningLogger(out io.Writer) *zap.Logger {
	encoder := zapcore.NewConsoleEncoder(zapcore.EncoderConfig{LevelKey: "level", MessageKey: "message", EncodeLevel: zapcore.LowercaseLevelEncoder})
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(out)), zap.WarnLevel))
}
