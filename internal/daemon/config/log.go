package config

// Log is the [log] table.
type Log struct {
	Level  LogLevel
	Format LogFormat
}

// A LogLevel is the least severity that is logged, by its name in zap.
type LogLevel string

// The levels.
const (
	Debug LogLevel = "debug"
	Info  LogLevel = "info"
	Warn  LogLevel = "warn"
	Error LogLevel = "error"
)

// A LogFormat is the encoding of log lines.
type LogFormat string

// The formats.
const (
	Text LogFormat = "text"
	JSON LogFormat = "json"
)

func (l *Log) keys() []key {
	return []key{
		setting("level", Live, &l.Level, oneOf(Debug, Info, Warn, Error)).byDefault(`"info"`),
		setting("format", Restart, &l.Format, oneOf(Text, JSON)).byDefault(`"text"`),
	}
}
