import laminar_torch as lt


def test_a_model_prints_its_layers_pathways_and_laws(adult):
    text = " ".join(str(adult).split())
    assert f"pathways: {', '.join(adult.pathways)}" in text
    assert (
        "U by AxonGrowth; V by SynapticStrength; W_plus, W_minus, T_plus, T_minus by Outs" in text
    )
    assert "(layer23): Layer23( (horizontal): GrownKernel(2×2×11×11)" in text


def test_what_is_cut_frozen_or_has_no_rate_is_not_plastic(adult):
    text = str(adult.with_intervention(cut="H", freeze="T_plus"))
    assert "plastic: W_plus, W_minus, T_minus by Outstar\n" in text and "cut=H" in text
    assert "plastic: afferent, inhibitory by" in str(lt.models.Gcal.build({"size": 8}))
    assert "plastic: none" in str(lt.load("synchrony"))


def test_feedback_prints_from_its_sender_to_its_receivers():
    assert "(1×(5, 5) to 4×(5, 5)" in str(lt.connections.OutgoingField((5, 5), 1, channels=4))
