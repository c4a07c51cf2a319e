"""Who is cut off when everything of a certain age fails?"""
