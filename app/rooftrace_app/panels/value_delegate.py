"""The editors of the table's cells."""

from PySide6.QtWidgets import QComboBox, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from rooftrace.review.attributes import ROOF_FIELD
from rooftrace_app.panels.target_model import Index, TargetModel


class ValueDelegate(QStyledItemDelegate):
    """Offers a field's choices. The box can always be typed in, or its letters would run as shortcuts."""

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        model = index.model()
        assert isinstance(model, TargetModel)
        name = model.names[index.column()]
        field = ROOF_FIELD if name == "roof" else model.headings[name].field
        if not (field and field.choices):
            return super().createEditor(parent, option, index)
        box = QComboBox(parent, editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        box.addItems(["", *field.choices])
        return box
