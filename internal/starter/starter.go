// Package starter hands out the default model and policy. Only the root
// package can embed the two files, so it fills this one in as it loads.
package starter

var model, policy string

// Set is called once, by the root package.
func Set(modelText, policyText string) { model, policy = modelText, policyText }

// Model returns the text of the default model.conf.
func Model() string { return model }

// Policy returns the text of the default policy.csv.
func Policy() string { return policy }
