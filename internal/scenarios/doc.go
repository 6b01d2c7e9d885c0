// Package scenarios holds the tests of package rbackit, which use it as an app does.
package scenarios
