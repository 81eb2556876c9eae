setting="--power 10 --noise 1 --relative-radius 0.4"
robustcheck verify --examples 5 --evidence proof
robustcheck verify ellipsoid-error combined-optimum --examples 5 --evidence proof
echo "from robustcheck import mse" > nominal.py
robustcheck check nominal.py:mse --problem worst-case-mse --counterexamples cases.json --save-mat case.mat
for kind in mat npz json; do robustcheck design channels.csv $setting --out best.$kind; done
robustcheck compare channels.csv $setting --no-lifted --csv table.csv
robustcheck sweep snr --draws 4 --out sweep
rm -r nominal.py __pycache__ sweep/sweep.pdf sweep/sweep.png
