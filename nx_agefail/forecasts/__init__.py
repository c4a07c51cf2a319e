"""What will the coming years bring, and what should be renewed first?"""
