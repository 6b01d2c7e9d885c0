// Package e2e drives the example apps in headless Chromium. It is a module of
// its own, so the kit's users never download a browser driver.
//
//	cd e2e && go test -count=1 ./...
//
// It needs chromium on PATH. With SCREENSHOTS=DIR it also saves every page at
// desktop and phone width.
package e2e
