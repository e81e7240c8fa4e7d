"""The dock that leads through Data, Model, Check and Map."""
