"""The content of the status page, in parts that it asks for at their own pace. Its script only draws them."""
