"""The Steiner tree with prizes: a scenario forgoes a node's prize unless it joins that node to the root.

Users' instances have only edges as resources. In a search each customer's prize is the later price of one more
resource, its penalty, and a set needs either that or a way to the customer.
"""
