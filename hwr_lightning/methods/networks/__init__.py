"""NN8, IMDCNN, SSDCNN-8 and SSDCNN (Hu et al. 2016), and a residual network."""
