"""The syntax of STP files, which Steiner trees and tours share."""
