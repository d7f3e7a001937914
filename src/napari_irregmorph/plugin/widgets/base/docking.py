"""Making room for a widget in napari's window."""

from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


def share_tabs(widget: QWidget, family: type[QWidget]) -> None:
    """Put a widget's dock in one set of tabs with the docks of its family on the same side.

    Docks above one another soon need more height than a small screen has.
    """
    dock, window = widget.parentWidget(), widget.window()
    if not (isinstance(dock, QDockWidget) and isinstance(window, QMainWindow)):
        return
    side = window.dockWidgetArea(dock)
    for other in window.findChildren(QDockWidget):
        is_beside = other.isVisible() and not other.isFloating()
        is_beside = is_beside and other is not dock and window.dockWidgetArea(other) == side
        if is_beside and isinstance(other.widget(), family):
            window.tabifyDockWidget(other, dock)
            dock.show()
            dock.raise_()
            return
